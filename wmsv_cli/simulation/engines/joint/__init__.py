"""The engines for several assets. Their log-prices have the assets along a second axis."""
