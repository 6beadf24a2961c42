"""What a card is: types, geometry, access bits, values, keys and images. No I/O."""
