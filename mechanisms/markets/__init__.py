"""A market, the relays' private values, and the drawing of cells and edge markets."""
