"""A controller as C99. The `.in` files are the C, with `$name` where Python fills something in."""
