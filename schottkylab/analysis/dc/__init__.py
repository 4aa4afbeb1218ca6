"""What the I-V and thermal methods share: the leads, the forward curves and their straight parts."""
