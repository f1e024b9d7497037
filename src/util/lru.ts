/** A bounded cache. It approximates LRU with the second-chance algorithm, so a hit only sets a flag. */
export class Lru<K, V> {
  readonly #entries = new Map<K, { value: V; used: boolean }>()
  readonly #limit: number
  readonly #onEvict?: (value: V) => void

  constructor(limit: number, onEvict?: (value: V) => void) {
    this.#limit = limit
    this.#onEvict = onEvict
  }

  get(key: K): V | undefined {
    const entry = this.#entries.get(key)
    if (!entry) return undefined
    entry.used = true
    return entry.value
  }

  set(key: K, value: V): V {
    this.delete(key)
    for (const [oldest, entry] of this.#entries) {
      if (this.#entries.size < this.#limit) break
      this.#entries.delete(oldest)
      if (entry.used) this.#entries.set(oldest, { value: entry.value, used: false })
      else this.#onEvict?.(entry.value)
    }
    this.#entries.set(key, { value, used: false })
    return value
  }

  delete(key: K): void {
    const entry = this.#entries.get(key)
    if (!entry) return
    this.#entries.delete(key)
    this.#onEvict?.(entry.value)
  }
}
