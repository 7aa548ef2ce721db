"""Reading tables and arrays from files, and writing results to them."""
