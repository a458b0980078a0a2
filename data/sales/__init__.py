"""Sales files, as people save them."""
