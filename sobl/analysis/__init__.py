"""`analyze`: it decides the options, and calls the public functions with them."""
