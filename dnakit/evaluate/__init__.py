"""Error rates with their intervals, intelligibility, the peers and the benchmark."""
