/** A value or a promise. SQLite is synchronous, and a promise costs as much as a read by key, so hot paths avoid it. */
export type Eventually<T> = T | Promise<T>

/** Not named `then`: a module that exports that name is treated as a promise, which breaks loaders that await it. */
export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}
