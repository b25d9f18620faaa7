"""Standard normals: streams, low-discrepancy sequences and their assembly into Brownian increments."""
