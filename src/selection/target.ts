import { comparisonEncoder } from '../engine/values/canonical.js'
import { setField } from '../engine/values/row-mapper.js'
import { snapshot } from '../engine/values/snapshot.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, unknownField, type Column, type Table } from '../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../schema/values.js'
import { describeType } from '../util/describe-type.js'
import { isRecord } from '../util/options.js'
import { ALL } from './all.js'

const MOST_PER_CALL = 1_000_000

/** The rows that a call names. */
export interface Target {
  /** Undefined for `ALL`. */
  readonly keys?: readonly KeyValue[]
  /** Each key as the user gave it, for errors. */
  readonly given: readonly unknown[]
  /** The version that each entity carries, if any carries one. */
  readonly versions?: readonly (Canonical | undefined)[]
  readonly one: boolean
}

export const EVERY_ROW: Target = { given: [], one: false }

/** The fields beside its columns that an entity of a table may carry: computed ones and relations. */
export type ExtraFields = ReadonlySet<string>

export function requireKey(table: Table, what: string): void {
  if (table.key.length > 0) return
  throw new InvalidArgumentError(
    `${what} needs a key, and ${quote(table.id)} has none. Give it a primary key, or \`key\` in the generator's config.`,
  )
}

export function checkLength(list: readonly unknown[]): void {
  if (list.length <= MOST_PER_CALL) return
  throw new InvalidArgumentError(
    `A call was given ${list.length.toLocaleString('en-US')} keys or entities, and takes 1,000,000 at most. ` +
      'Make several calls in one transaction.',
  )
}

export function parseTarget(table: Table, extras: ExtraFields, target: unknown): Target {
  if (target === ALL) return EVERY_ROW
  if (!Array.isArray(target))
    return { keys: [parseKey(table, extras, target)], given: [publicKey(table, target)], one: true }
  checkLength(target)
  const keys: KeyValue[] = []
  const given: unknown[] = target.slice()
  const encode = table.key.length === 1 ? comparisonEncoder(table.key[0]) : undefined
  for (let i = 0; i < given.length; i++) {
    const item = given[i]
    const isPlain = encode && (typeof item === 'number' || typeof item === 'string')
    keys.push(isPlain ? encode(item) : parseKey(table, extras, item))
    if (!isPlain) given[i] = publicKey(table, item)
  }
  return { keys, given, one: false }
}

/** The target of a write, whose entities may carry versions. */
export function parseWriteTarget(table: Table, extras: ExtraFields, given: unknown): Target {
  const target = parseTarget(table, extras, given)
  if (!table.version || !target.keys) return target
  const versions = (target.one ? [given] : (given as unknown[])).map((it) => versionOf(table, it))
  return versions.some((it) => it !== undefined) ? { ...target, versions } : target
}

/** The version that an entity carries. A bare key carries none. */
export function versionOf({ version }: Table, given: unknown): Canonical | undefined {
  const value =
    version && typeof given === 'object' && isRecord(given) ? fieldOf(given, version.field) : undefined
  return value === undefined || value === null ? value : comparisonEncoder(version!)(value)
}

export function parseKey(table: Table, extras: ExtraFields, given: unknown): KeyValue {
  const { key } = table
  requireKey(table, 'A call with a target')
  if (typeof given === 'object' && isRecord(given)) {
    for (const field of Object.keys(given)) {
      if (!table.fields.has(field) && !extras.has(field)) unknownField(table, field)
    }
    return key.length === 1
      ? keyPart(table, key[0], given)
      : key.map((column) => keyPart(table, column, given))
  }
  const isValue =
    typeof given === 'object'
      ? given !== null && !Array.isArray(given) && !(Symbol.iterator in given && !ArrayBuffer.isView(given))
      : given !== undefined && typeof given !== 'function' && typeof given !== 'symbol'
  if (isValue && key.length === 1) return comparisonEncoder(key[0])(given)
  const fields = key.map(({ field }) => field)
  throw new InvalidArgumentError(
    `A call on ${quote(table.id)} was given ${describeType(given)} as a key. A target is ` +
      `${key.length === 1 ? `a value of ${fields[0]}, ` : ''}an object with ${fields.join(' and ')}, ` +
      'an array of these, or ALL.',
    { columns: fields },
  )
}

/** Reads an own field, so that an inherited one such as `constructor` is not taken for a value. */
export const fieldOf = (entity: Entity, field: string): unknown =>
  Object.hasOwn(entity, field) ? entity[field] : undefined

function keyPart(table: Table, column: Column, entity: Entity): Canonical {
  const value = fieldOf(entity, column.field)
  if (value !== undefined && value !== null) return comparisonEncoder(column)(value)
  throw new InvalidArgumentError(
    `An object given for ${quote(table.id)} has no value for the key column ${quote(column.field)}. ` +
      'Give it, or name the rows with a target first.',
    { columns: [column.field] },
  )
}

/** A key as users see it: the value of its one column, or an object of its columns. */
export function publicKey({ key }: Pick<Table, 'key'>, given: unknown): unknown {
  if (typeof given !== 'object' || !isRecord(given)) return snapshot(given)
  if (key.length === 1) return snapshot(given[key[0].field])
  const object: Entity = {}
  for (const { field } of key) setField(object, field, snapshot(given[field]))
  return object
}
