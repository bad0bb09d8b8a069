"""How any table, figure or report is drawn."""

WIDEST_PROSE = 100  # characters in a line
