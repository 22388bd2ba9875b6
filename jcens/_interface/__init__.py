"""What every public function shares: checks of arguments, statuses, warnings and printed reports."""
