"""Pools of bases that lend to each other, express shipments and an outside source."""
