/** SQLite answers at once, and a promise costs as much as its read by key. Hot paths make none they can avoid. */
export type Eventually<T> = T | Promise<T>

/** Not named `then`: a module that exports that name passes for a promise, which breaks loaders that await it. */
export function andThen<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/**
 * Like an async function, but it makes no promise until it has to wait for one. Write `yield* wait(value)` for `await`,
 * and `yield*` to call another. `runSteps` runs it. Declare one at the top level: making a generator function costs
 * microseconds, since each gets a prototype of its own.
 */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>

export function* wait<T>(value: Eventually<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value
}

export function runSteps<T>(steps: Steps<T>): Eventually<T> {
  const first = steps.next()
  return first.done ? first.value : finishSteps(steps, first.value)
}

async function finishSteps<T>(steps: Steps<T>, first: Promise<unknown>): Promise<T> {
  for (let pending = first; ;) {
    let value: unknown
    let failed = false
    try {
      value = await pending
    } catch (error) {
      value = error
      failed = true
    }
    const step = failed ? steps.throw(value) : steps.next(value)
    if (step.done) return step.value
    pending = step.value
  }
}
