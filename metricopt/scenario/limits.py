"""The largest input that is accepted. Each is far above what a real fleet needs."""

FILE_BYTES = 256 * 2**20
UNPACKED_WORKBOOK_BYTES = 512 * 2**20
SETTINGS_BYTES = 2**20
# Rows times columns, empty cells included: one far-away cell makes a sheet this large.
TABLE_CELLS = 50_000_000
SHEET_CELLS = 20_000_000
# The same, for a sheet that is less than 1% full.
SPARSE_SHEET_CELLS = 2_000_000
TABLE_COLUMNS = 16_384
BASES = 2_000
ITEM_BASE_PAIRS = 5_000_000
# The same, counting each of an item's states.
STATE_BASE_PAIRS = 25_000_000
# The depot is echelon 1, and an item in no assembly is indenture 1.
ECHELONS = 6
INDENTURES = 6
FAMILY_ITEMS = 500

PIPELINE_MEAN = 1e6
VARIANCE_TO_MEAN = 1e5
STOCK = 1e9
PRICE = 1e12
# Any other number: a rate, a time, a program or a weight.
NUMBER = 1e9
