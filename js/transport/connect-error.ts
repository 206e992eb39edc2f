/**
 * When every address of a name fails, Node gives an `AggregateError` with an empty message. This
 * gives it the messages of its parts, which name the addresses. Any other error is left as it is.
 */
export function nameAddresses<Failure>(error: Failure): Failure {
  const aggregate: Partial<AggregateError> = Object(error);
  if (aggregate.message !== '' || !Array.isArray(aggregate.errors)) return error;
  const message = aggregate.errors.map((part) => part?.message).join('; ');
  aggregate.stack &&= aggregate.stack.replace(
    /^.*/,
    (name) => `${name.replace(/: $/, '')}: ${message}`,
  );
  aggregate.message = message;
  return error;
}
