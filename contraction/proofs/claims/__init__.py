"""The matrices that each kind of saved result must show to be positive, with their theorems."""
