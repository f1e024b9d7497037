import { isDate, isUint8Array } from 'node:util/types'

/** The values of one call, in the order that its description met them. */
export type CallValues = readonly unknown[]

/** Takes the place of a value in a cached tree, so that the tree holds nothing of the call that first made it. */
export class Slot {
  /** Finds the value among those of a call. */
  readonly read: (values: CallValues) => unknown
  /** A constant of the value's type. The compiler may look at it, since the type is part of the cache key. */
  readonly sample: unknown

  constructor(read: Slot['read'], sample?: unknown) {
    this.read = read
    this.sample = sample
  }

  static at(index: number, sample?: unknown): Slot {
    return new Slot((values) => values[index], sample)
  }

  /** An encoder would take a slot for a JSON value. This makes it fail instead. */
  toJSON(): never {
    throw new TypeError('A slot was used as a value.')
  }
}

const SAMPLES = { date: new Date(0), bytes: Buffer.alloc(0), array: [], object: {} }

/** The constant that stands for all values that the compiler treats alike. A value that `isInlined` stands for itself. */
export function sampleOf(value: unknown): unknown {
  if (typeof value === 'string') return ''
  if (typeof value === 'number') {
    if (value === (value | 0)) return 0
    return Number.isSafeInteger(value) ? 2 ** 31 : Number.isFinite(value) ? 0.5 : Infinity
  }
  if (typeof value === 'bigint') return 0n
  if (isInlined(value)) return value
  if (value instanceof Slot) return value.sample
  if (Array.isArray(value)) return SAMPLES.array
  return isDate(value) ? SAMPLES.date : isUint8Array(value) ? SAMPLES.bytes : SAMPLES.object
}

/** These values change the SQL or its plan, and are so few that each gets a plan of its own. */
export const isInlined = (value: unknown): boolean =>
  value === null || value === undefined || typeof value === 'boolean'
