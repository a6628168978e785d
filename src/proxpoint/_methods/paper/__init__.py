"""The methods of Kong, Melo and Monteiro, as their paper states them."""
