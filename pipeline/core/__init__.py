"""The actuarial core. Frames go in and frames come out; it knows no file or clock."""
