/** SQLite answers at once, and a promise costs as much as its read by key. Hot paths make none they can avoid. */
export type Eventually<T> = T | Promise<T>

export function then<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}
