"""The compiled loops of the network model. A node is an item at a site."""
