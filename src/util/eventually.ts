/** SQLite answers at once, and a promise costs as much as its read by key. Hot paths make none they can avoid. */
export type Eventually<T> = T | Promise<T>

/** Not named `then`: a module that exports that name passes for a promise, which breaks loaders that await it. */
export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}
