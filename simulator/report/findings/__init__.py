"""What a study found, in sentences. `verdict` puts them in order."""
