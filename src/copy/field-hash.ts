import { parseArray } from '../engine/postgres/arrays.js'
import type { ValueType } from '../schema/schema.js'
import { parseField } from './lines.js'

/**
 * Hashes one field so that different texts of the same value agree, such as `1.50` and `1.5`, or JSON with its keys
 * in any order. `rawHash` is the hash of the field's bytes.
 */
export type FieldHash = (bytes: Buffer, start: number, end: number, rawHash: number) => number

const [PLUS, MINUS, POINT, ZERO, E] = Buffer.from('+-.0e')
export const SEED = 0x811c9dc5 | 0
export const PRIME = 0x01000193

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x85ebca6b)
  return Math.imul(product ^ (product >>> 15), 0xc2b2ae35) ^ (product >>> 13)
}

function hashBytes(bytes: Buffer, start: number, end: number): number {
  let hash = SEED
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], PRIME)
  return hash
}

/** Equals `hashBytes` for ASCII text. */
function hashText(text: string): number {
  let hash = SEED
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), PRIME)
  return hash
}

function containsByte(bytes: Buffer, start: number, end: number, byte: number): boolean {
  for (let at = end - 1; at >= start; at--) if (bytes[at] === byte) return true
  return false
}

/** Where a number or time ends, not counting the trailing zeros of its fraction. */
function endWithoutTrailingZeros(bytes: Buffer, start: number, end: number): number {
  if (bytes[end - 1] !== ZERO || !containsByte(bytes, start, end, POINT)) return end
  while (bytes[end - 1] === ZERO) end--
  return bytes[end - 1] === POINT ? end - 1 : end
}

const decimal: FieldHash = (bytes, start, end, rawHash) => {
  const last = endWithoutTrailingZeros(bytes, start, end)
  return last === end ? rawHash : hashBytes(bytes, start, last)
}

const instant: FieldHash = (bytes, start, end, rawHash) => {
  const utc = end - start > 3 && bytes[end - 3] === PLUS && bytes[end - 2] === ZERO && bytes[end - 1] === ZERO
  const last = endWithoutTrailingZeros(bytes, start, utc ? end - 3 : end)
  return last === end ? rawHash : hashBytes(bytes, start, last)
}

/** Both engines print the fewest digits, but switch to exponents at different magnitudes. SQLite has no -0. */
const float: FieldHash = (bytes, start, end, rawHash) =>
  containsByte(bytes, start, end, E) || (end - start === 2 && bytes[start] === MINUS)
    ? hashText(String(Number(bytes.toString('latin1', start, end))))
    : rawHash

function hashJson(value: unknown): number {
  if (typeof value === 'string') return hashText(value)
  if (typeof value !== 'object' || value === null) return ~hashText(String(value))
  if (Array.isArray(value)) return value.reduce<number>((hash, item) => mix(hash, hashJson(item)), 1)
  let sum = 2
  for (const name in value) sum = (sum + mix(~hashText(name), hashJson(value[name as keyof object]))) | 0
  return mix(sum, 3)
}

const parsed =
  (parse: (text: string) => unknown): FieldHash =>
  (bytes, start, end, rawHash) => {
    const text = parseField(bytes.toString('utf8', start, end))
    if (text === null) return 0
    try {
      return hashJson(parse(text))
    } catch {
      // The target decides whether to accept a malformed value.
      return rawHash
    }
  }

/** `undefined` for a type with a single text format, whose bytes can be hashed directly. */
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
