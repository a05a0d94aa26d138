"""The Matplotlib figures. The `*_plots` modules say what to draw, and the others how."""
