import { parseArray } from '../engine/postgres/arrays.js'
import type { ValueType } from '../schema/schema.js'
import { parseField } from './lines.js'

/**
 * Hashes one field of a line, so that the spellings of one value agree: `1.50` and `1.5`, or JSON in any order.
 * `whole` is the hash of its bytes as they are.
 */
export type FieldHash = (bytes: Buffer, start: number, end: number, whole: number) => number

const [PLUS, MINUS, POINT, ZERO, E] = Buffer.from('+-.0e')
export const SEED = 0x811c9dc5 | 0
export const PRIME = 0x01000193

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x85ebca6b)
  return Math.imul(product ^ (product >>> 15), 0xc2b2ae35) ^ (product >>> 13)
}

function exact(bytes: Buffer, start: number, end: number): number {
  let hash = SEED
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], PRIME)
  return hash
}

/** The same as `exact` for ASCII. */
function ofText(text: string): number {
  let hash = SEED
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), PRIME)
  return hash
}

function holds(bytes: Buffer, start: number, end: number, byte: number): boolean {
  for (let at = end - 1; at >= start; at--) if (bytes[at] === byte) return true
  return false
}

/** Where a number or time ends without the zeros of its fraction. */
function trimmed(bytes: Buffer, start: number, end: number): number {
  if (bytes[end - 1] !== ZERO || !holds(bytes, start, end, POINT)) return end
  while (bytes[end - 1] === ZERO) end--
  return bytes[end - 1] === POINT ? end - 1 : end
}

const decimal: FieldHash = (bytes, start, end, whole) => {
  const last = trimmed(bytes, start, end)
  return last === end ? whole : exact(bytes, start, last)
}

const instant: FieldHash = (bytes, start, end, whole) => {
  const utc = end - start > 3 && bytes[end - 3] === PLUS && bytes[end - 2] === ZERO && bytes[end - 1] === ZERO
  const last = trimmed(bytes, start, utc ? end - 3 : end)
  return last === end ? whole : exact(bytes, start, last)
}

/** Both engines print the fewest digits, but start on exponents at different sizes. SQLite has no -0. */
const float: FieldHash = (bytes, start, end, whole) =>
  holds(bytes, start, end, E) || (end - start === 2 && bytes[start] === MINUS)
    ? ofText(String(Number(bytes.toString('latin1', start, end))))
    : whole

function ofJson(value: unknown): number {
  if (typeof value === 'string') return ofText(value)
  if (typeof value !== 'object' || value === null) return ~ofText(String(value))
  if (Array.isArray(value)) return value.reduce<number>((hash, item) => mix(hash, ofJson(item)), 1)
  let sum = 2
  for (const name in value) sum = (sum + mix(~ofText(name), ofJson(value[name as keyof object]))) | 0
  return mix(sum, 3)
}

const parsed =
  (parse: (text: string) => unknown): FieldHash =>
  (bytes, start, end, whole) => {
    const text = parseField(bytes.toString('utf8', start, end))
    if (text === null) return 0
    try {
      return ofJson(parse(text))
    } catch {
      // Whether a malformed value may stay is for the target to say.
      return whole
    }
  }

/** Nothing for a type whose values have one spelling. */
export function fieldHash({ kind, array }: ValueType): FieldHash | undefined {
  if (array) {
    const element = (text: unknown): unknown =>
      kind === 'float' ? Number(text) : kind === 'json' ? JSON.parse(text as string) : text
    return parsed((text) => parseArray(text, element))
  }
  if (kind === 'json') return parsed(JSON.parse)
  if (kind === 'timestamp') return instant
  return kind === 'decimal' ? decimal : kind === 'float' ? float : undefined
}
