"""The actuarial core. It takes frames and returns frames, and touches no file or clock."""
