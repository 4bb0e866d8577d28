"""What surrounds a fin and is solved with it: the base of all fluids, a stream of air, and radiation."""
