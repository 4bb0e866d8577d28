"""The fits for plate fins on round tubes, by their authors."""
