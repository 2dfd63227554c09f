"""Laws of the whole balance: capacity, flux and reaction, for one field or several."""
