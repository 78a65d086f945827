"""How one policy's numbers arise, and the commutation columns as textbooks print them."""
