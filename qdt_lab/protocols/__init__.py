"""The schedule, the trial, the session and the subject's side of them."""
