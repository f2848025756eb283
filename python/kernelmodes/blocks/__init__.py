"""A long record as overlapping blocks: read them, match their modes, and stitch them."""
