"""An invented rupiah portfolio of any size, to try the product on."""
