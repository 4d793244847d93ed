"""Where the rows lie, the windows on them, and the functions of x that weight them."""
