"""Reading frames in any order, and playing them."""
