"""Hubs and sub-assemblies: any tree of sites, and any depth of parts."""
