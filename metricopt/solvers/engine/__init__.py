"""What every search is built from. Each idea exists once here, and needs only the seam."""
