"""SOS programs: decision variables and constraints, their assembly, and their solutions."""
