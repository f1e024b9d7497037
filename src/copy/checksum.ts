import type { TransferColumn } from './endpoint.js'
import { fieldHash, mix, PRIME, SEED, type FieldHash } from './field-hash.js'
import { NEWLINE, TAB } from './lines.js'

const BUCKET_BITS = 12

export const bucketOf = (hash: number): number => hash >>> (32 - BUCKET_BITS)

/**
 * Called for each row with its hash, its fields' hashes and the byte range of its line. `fields` is reused for the
 * next row.
 */
export type Visit = (hash: number, fields: Int32Array, start: number, end: number) => void

/**
 * A checksum of a table's rows that does not depend on their order. Row hashes are summed in many buckets, so a
 * search for a changed row needs to keep only the differing buckets in memory.
 */
export class Checksum {
  rows = 0
  readonly #hashes: readonly (FieldHash | undefined)[]
  readonly #fields: Int32Array
  readonly #sums = new Int32Array(1 << BUCKET_BITS)

  constructor(transferColumns: readonly TransferColumn[]) {
    this.#hashes = transferColumns.map(({ type }) => fieldHash(type))
    this.#fields = new Int32Array(transferColumns.length)
  }

  add(batch: Buffer, visit?: Visit): void {
    const hashes = this.#hashes
    const fields = this.#fields
    const { length } = batch
    for (let at = 0; at < length; this.rows++) {
      const line = at
      let hash = 1
      for (let position = 0; position < hashes.length; position++, at++) {
        const start = at
        // Most types have a single text format, so hash the bytes while looking for the end of the field.
        let field = SEED
        for (let byte; at < length && (byte = batch[at]) !== TAB && byte !== NEWLINE; at++) {
          field = Math.imul(field ^ byte, PRIME)
        }
        const hashField = hashes[position]
        hash = mix(hash, (fields[position] = hashField ? hashField(batch, start, at, field) : field))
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
