"""The methods of the paper that are kept for comparison. No default uses them."""
