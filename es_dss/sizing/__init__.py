"""What each sum buys on real heaters: the fronts, the recommended design, and break-evens."""
