"""The finer first mesh that the stress of a slender body needs."""
