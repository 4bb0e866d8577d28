"""The shapes of fins, one file for each family, and the tubes that plates sit on.

A shape holds its dimensions and describes its outline. It knows nothing of meshes, so that it can be checked at once.
"""
