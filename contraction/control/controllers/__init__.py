"""The feedback laws: an integral along a geodesic, or a polynomial."""
