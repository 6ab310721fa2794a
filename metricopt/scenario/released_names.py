"""The names that each released format knew. A name that is not listed here belongs to the latest format.

A file that was written before a name existed may use it for something else, so newer names are read with more
care, and they decide the format in which a scenario is saved. A new table, field or synonym gets both without
any entry here. When a format is released, add what it added; never change the entries of an earlier one.
"""

from functools import cache

from metricopt.scenario.fields import FORMAT
from metricopt.scenario.names import name_key

# By format, the fields that each table gained.
_FIELDS = {
    1: """
items: item cost description group depot_repair_time variance_to_mean uncertainty observed_demand
    observed_exposure quantity condemnation_fraction procurement_interval volume min_depot_stock
    max_depot_stock min_total_stock max_total_stock total_stock demand_rate program base_repair_fraction
    base_repair_time ship_time essentiality min_stock max_stock
bases: base demand_rate program base_repair_fraction base_repair_time ship_time essentiality min_stock
    max_stock fleet systems_down fill_window max_volume backorder_target waiting_time_target
    fill_rate_target window_fill_rate_target ready_rate_target service_rate_target operational_rate_target
    availability_target
item_bases: item base demand_rate program base_repair_fraction base_repair_time ship_time essentiality
    min_stock max_stock
stock: item site stock
demand_states: item demand_rate probability
repair_states: item base_repair_fraction probability
history: item
distances: from to distance
settings: cost description group depot_repair_time variance_to_mean uncertainty observed_demand
    observed_exposure quantity condemnation_fraction procurement_interval volume min_depot_stock
    max_depot_stock min_total_stock max_total_stock total_stock demand_rate program base_repair_fraction
    base_repair_time ship_time essentiality min_stock max_stock fleet systems_down fill_window max_volume
    backorder_target waiting_time_target fill_rate_target window_fill_rate_target ready_rate_target
    service_rate_target operational_rate_target availability_target name time_unit currency period bias
    variance_to_mean_slope history_period
""",
    2: """
items: price_per mtbf operating_hours nrts
bases: mtbf operating_hours nrts supplied_by fleet_hours
item_bases: mtbf operating_hours nrts
history: site date history
structure: assembly item replacement_fraction
settings: price_per mtbf operating_hours nrts supplied_by fleet_hours method history_blanks history_returns
    unpriced_cost
""",
}
# By format, the synonyms that each field gained, as `name_key` spells them.
_SYNONYMS = {
    1: """
item: itemcode itemid itemno itemnumber itemref itemrefno materialnumber nsn part partid partno partnumber
    pn sku stocknumber
cost: itemcost price priceeach unitcost unitprice
description: itemdescription itemname nomenclature partdescription partname
group: itemgroup
depot_repair_time: depotrepaircycle depotturnaroundtime
variance_to_mean: variancemean variancetomeanratio vmr vtmr
uncertainty: uncertaintyratio
quantity: qpa quantityperapplication quantitypersystem
condemnation_fraction: condemnationrate scraprate
volume: unitvolume
min_depot_stock: minimumdepotstock
max_depot_stock: maximumdepotstock
min_total_stock: minimumtotalstock
max_total_stock: maximumtotalstock
demand_rate: averagedemand demand failurerate meandemand removalrate
program: activitylevel programme
base_repair_fraction: baserepairpercent baserepairpercentage baserepairprobability baserepairshare
base_repair_time: baserepaircycle baseturnaroundtime
ship_time: orderandshiptime ordershiptime ost shippingtime transittime
min_stock: minimumstock
max_stock: maximumstock
base: baseid basename location site station
fleet: fleetsize
max_volume: maximumvolume
backorder_target: backorderstarget ebotarget maxbackorders targetbackorders
waiting_time_target: targetwaitingtime
fill_rate_target: targetfillrate
window_fill_rate_target: targetwindowfillrate
ready_rate_target: targetreadyrate
service_rate_target: targetservicerate
operational_rate_target: targetoperationalrate
availability_target: targetavailability
site: base location station
stock: onhand qty qtyonhand quantity quantityonhand stocklevel stockonhand units
probability: prob
from: fromsite origin
to: destination tosite
distance: cost shippingcost
""",
    2: """
item: article articleno articlenumber child childitem childpart component material materialcode materialid
    materialno niin partcode sru stockcode subassembly
cost: costperunit movingaverageprice netprice priceperpiece priceperunit purchaseprice standardcost
    standardprice
price_per: costper per priceqty pricequantity priceunit pricingunit
description: materialdescription
depot_repair_time: depotrepaircycletime depotrepairtat depottat depotturnaround drct
quantity: installedquantity qpei qtyac qtyinstalled qtyperac qtyperaircraft qtypersystem quantityperaircraft
    quantityperassembly quantityperenditem quantitypervehicle unitsperaircraft unitspersystem
total_stock: onhand owned qtyonhand quantityonhand stock stocklevel stockonhand unitsowned
mtbf: meantimebetweendemands meantimebetweenfailures meantimebetweenremovals
    meantimebetweenunscheduledremovals meantimetofailure mfhbf mfhbr mfhbur mtbd mtbr mtbur mttf
base_repair_fraction: localrepairfraction repairablethisstation repairedatbase rts rtsrate
nrts: bcmrate depotrepairfraction depotrepairprobability depotrepairshare notrepairablethisstation
    notrepairedatbase notreparablethisstation nrtsfraction nrtspercent nrtsrate nrtsshare sharesenttodepot
base_repair_time: baserepaircycletime baserepairtat basetat baseturnaround brct
base: airbase siteid sitename
supplied_by: parent parentbase parentsite resuppliedby suppliedfrom supplier supplyingsite
fleet: aircraft aircraftcount enditems noofaircraft numberofaircraft numberofsystems numberofvehicles
    systems tails vehicles
site: airbase baseid basename plant siteid sitename warehouse
date: datetime period timestamp yearmonth yyyymm
history: consumption count demand demandqty demandquantity failures issued issueqty issuequantity issues qty
    qtyissued qtyremoved qtyused quantity quantitydemanded quantityissued quantityused removals units
    unitsdemanded usage used
assembly: assemblyid assemblynumber assemblypartnumber lru nexthigherassembly nha parent parentitem
    parentpart parentpartnumber
replacement_fraction: fraction probability replacement replacementfactor replacementprobability
    replacementshare share
""",
}
LAST_RELEASED = max(_FIELDS)


@cache
def _first_formats(*listings: str) -> dict[tuple[str, str], int]:
    """By each owner and name in the listings of formats 1, 2 and so on, the first that has it."""
    formats: dict[tuple[str, str], int] = {}
    for number, listing in enumerate(listings, start=1):
        owner = ""
        for word in listing.split():
            if word.endswith(":"):
                owner = word.removesuffix(":")
                formats.setdefault((owner, ""), number)
            else:
                formats.setdefault((owner, word), number)
    return formats


def format_of_table(kind: str) -> int:
    return format_of_field(kind, "")


def format_of_field(kind: str, field: str) -> int:
    """The first format in which this kind of table, or the settings, had the field.

    >>> format_of_field("items", "cost"), format_of_field("items", "mtbf")
    (1, 2)
    """
    formats = _first_formats(*_FIELDS.values())
    homes = ("items", "bases", "item_bases", "stock") if kind == "flat" else (kind,)
    if (kind, field) == ("flat", "depot_stock"):
        return 1
    return min(formats.get((home, field), FORMAT) for home in homes)


def format_of_synonym(field: str, synonym: str) -> int:
    """The first format in which this was a name for the field."""
    if name_key(synonym) in ("", name_key(field)):
        return 1
    return _first_formats(*_SYNONYMS.values()).get((field, name_key(synonym)), FORMAT)
