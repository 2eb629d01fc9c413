"""The refiner in use: its inputs, its network and the gate. Band energies and DNA's estimates in, gains out."""
