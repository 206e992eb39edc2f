# Prints how many tests passed and how many failed, from the output of one command.

{ gsub(/\033\[[0-9;]*m/, "") }

# cargo, once for each test binary
/^test result: / { passed += $4; failed += $6 }

# ava, which leaves out the total of passed tests when any failed
/^  (✔|√) / { ticks++ }
/^  [0-9]+ tests? passed$/ { ava_passed += $1 }
/^  [0-9]+ tests? failed$/ { failed += $1 }

# The other runners end with their own total, which covers whatever they ran.
/^[0-9]+ passed, [0-9]+ failed(, [0-9]+ skipped)?$/ { total = $1 " " $3 }

END { print total ? total : (passed + (ava_passed ? ava_passed : ticks)) " " (failed + 0) }
