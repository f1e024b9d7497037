/** About ten megabytes, or a few thousand different calls. */
const MOST_WEIGHT = 100_000

interface Usage {
  weight: number
}

/**
 * A sequence of tokens, as a node in a trie. The same sequence always leads to the same object, so the key is also the
 * cache entry. Following a token costs far less than building and hashing a string.
 */
export class CacheKey {
  /** What is cached under this key. */
  entry?: unknown
  readonly #usage: Usage
  /** Most keys have one successor, which needs no Map. */
  #token?: unknown
  #successor?: CacheKey
  #others?: Map<unknown, CacheKey>

  /** Without `usage`, it belongs to no cache, and is collected with the call that made it. */
  constructor(usage: Usage = { weight: 0 }) {
    this.#usage = usage
  }

  next(token: unknown): CacheKey {
    if (this.#token === token && this.#successor) return this.#successor
    return this.#others?.get(token) ?? this.#add(token)
  }

  #add(token: unknown): CacheKey {
    const key = new CacheKey(this.#usage)
    this.charge(typeof token === 'string' ? token.length : 0)
    if (this.#successor) (this.#others ??= new Map()).set(token, key)
    else [this.#token, this.#successor] = [token, key]
    return key
  }

  /** Counts memory that is kept under this key against the cache's limit. */
  charge(bytes: number): void {
    this.#usage.weight += 1 + Math.floor(bytes / 100)
  }
}

/** The plans of one engine. When it is full it starts afresh, which costs each call in use one more compilation. */
export class PlanCache {
  #usage: Usage = { weight: 0 }
  #root = new CacheKey(this.#usage)

  get root(): CacheKey {
    if (this.#usage.weight > MOST_WEIGHT) this.#root = new CacheKey((this.#usage = { weight: 0 }))
    return this.#root
  }
}
