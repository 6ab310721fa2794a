"""What a given stock achieves: pipelines, measures and their values."""
