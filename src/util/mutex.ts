interface Waiter {
  readonly resolve: () => void
  /** Set once the waiter has given up. */
  timedOut?: boolean
  timer?: NodeJS.Timeout
  next?: Waiter
}

/** How long to wait for the lock, and the error after that. The time restarts whenever the lock changes hands. */
export interface WaitLimit {
  readonly milliseconds: number
  readonly error: () => Error
}

/** An async lock. Waiters acquire it in the order in which they asked. */
export class Mutex {
  #locked = false
  #first?: Waiter
  #last?: Waiter
  #handedOverAt = 0

  get locked(): boolean {
    return this.#locked
  }

  /** Returns `undefined` if the lock was acquired immediately, which saves a promise. */
  lock(waitLimit?: WaitLimit): Promise<void> | undefined {
    if (!this.#locked) {
      this.#locked = true
      return undefined
    }
    return new Promise((resolve, reject) => {
      const waiter: Waiter = { resolve }
      if (this.#last) this.#last.next = waiter
      else this.#first = waiter
      this.#last = waiter
      if (!waitLimit) return
      const check = (): void => {
        const left = this.#handedOverAt + waitLimit.milliseconds - performance.now()
        if (left > 0) {
          waiter.timer = setTimeout(check, left)
        } else {
          waiter.timedOut = true
          reject(waitLimit.error())
        }
      }
      waiter.timer = setTimeout(check, waitLimit.milliseconds)
    })
  }

  unlock(): void {
    let waiter = this.#first
    while (waiter?.timedOut) waiter = waiter.next
    this.#first = waiter?.next
    if (!this.#first) this.#last = undefined
    if (!waiter) {
      this.#locked = false
      return
    }
    this.#handedOverAt = performance.now()
    clearTimeout(waiter.timer)
    waiter.resolve()
  }
}
