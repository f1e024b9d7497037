import type { Lane } from './endpoint.js'
import { fieldHash, mix, PRIME, SEED, type FieldHash } from './field-hash.js'
import { NEWLINE, TAB } from './lines.js'

const BUCKET_BITS = 12

export const bucketOf = (hash: number): number => hash >>> (32 - BUCKET_BITS)

/** Sees a row's hash and those of its fields, which last until the next row. Its line is `start` to `end`. */
export type Visit = (hash: number, fields: Int32Array, start: number, end: number) => void

/**
 * A table's rows as sums of their hashes, so their order does not count. There are many sums, which lets a search
 * for a changed row hold only a small share of the table.
 */
export class Checksum {
  rows = 0
  readonly #hashes: readonly (FieldHash | undefined)[]
  readonly #fields: Int32Array
  readonly #sums = new Int32Array(1 << BUCKET_BITS)

  constructor(lanes: readonly Lane[]) {
    this.#hashes = lanes.map(({ type }) => fieldHash(type))
    this.#fields = new Int32Array(lanes.length)
  }

  add(piece: Buffer, visit?: Visit): void {
    const hashes = this.#hashes
    const fields = this.#fields
    const { length } = piece
    for (let at = 0; at < length; this.rows++) {
      const line = at
      let hash = 1
      for (let lane = 0; lane < hashes.length; lane++, at++) {
        const start = at
        // Most fields have one spelling, so their bytes are hashed on the way to their end.
        let field = SEED
        for (let byte; at < length && (byte = piece[at]) !== TAB && byte !== NEWLINE; at++) {
          field = Math.imul(field ^ byte, PRIME)
        }
        const own = hashes[lane]
        hash = mix(hash, (fields[lane] = own ? own(piece, start, at, field) : field))
      }
      this.#sums[bucketOf(hash)] += hash
      visit?.(hash, fields, line, at - 1)
    }
  }

  /** The buckets in which the rows differ. */
  differences(other: Checksum): number[] {
    return [...this.#sums.keys()].filter((bucket) => this.#sums[bucket] !== other.#sums[bucket])
  }
}
