import { InvalidArgumentError } from '../errors.js'
import { columnsOf, quote, type Column } from '../schema/model.js'
import type { Context } from '../store/context.js'
import { isWritable } from '../store/write/values.js'
import { requireWritable } from '../store/write/write.js'
import { checkOptions, isRecord } from '../util/options.js'
import type { Verb } from './options.js'
import type { Searchable } from './query-string.js'
import { hasText } from './wire.js'

/** An entry of `resources`, as far as it can be checked without a schema. */
export interface Listing {
  readonly name: string
  readonly table: string
  readonly verbs: readonly Verb[]
  readonly read: readonly string[]
  readonly write: readonly string[]
}

/** A listing, held against a store's schema. `columns` are those of `read`. */
export interface Resource extends Searchable {
  readonly key: Column
  readonly read: readonly string[]
  readonly write: ReadonlyMap<string, Column>
  /** What a response needs: `read`, and the version for the ETag. */
  readonly select: readonly string[]
}

const VERBS = ['create', 'read', 'update', 'destroy']

export function namesIn(place: string, given: unknown): readonly string[] {
  if (Array.isArray(given) && given.every((name) => typeof name === 'string')) return [...new Set(given)]
  throw new InvalidArgumentError(`${place} takes an array of names. Only what it lists exists for clients.`)
}

export function parseListings(resources: unknown): Map<string, Listing> {
  if (!isRecord(resources)) {
    throw new InvalidArgumentError(
      "createHandler needs `resources`, as in { people: { table: 'person', verbs: ['read'], read: ['id'] } }.",
    )
  }
  return new Map(Object.entries(resources).map(([name, given]) => [name, listingOf(name, given)]))
}

function listingOf(name: string, given: unknown): Listing {
  const place = `resources.${name}`
  if (/^\.{0,2}$|\//.test(name))
    throw new InvalidArgumentError(`The resource ${quote(name)} needs a name that is one segment of a path.`)
  checkOptions(place, given, ['table', 'verbs', 'read', 'write'])
  const options = given as Partial<Listing>
  const verbs = namesIn(`${place}.verbs`, options.verbs) as readonly Verb[]
  if (!verbs.every((verb) => VERBS.includes(verb)))
    throw new InvalidArgumentError(`${place}.verbs takes any of ${VERBS.join(', ')}.`)
  const read = namesIn(`${place}.read`, options.read)
  return { name, table: options.table!, verbs, read, write: namesIn(`${place}.write`, options.write ?? []) }
}

export function resourceOf({ engine, lifecycles }: Context, listing: Listing): Resource {
  const table = engine.model.table(listing.table)
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`resources.${listing.name} ${problem}.`, { table: table.id })
  }
  const [key] = table.key
  if (table.key.length !== 1 || !hasText(key))
    refuse(`needs a one-column key that can stand in a path, and ${quote(table.id)} has none`)
  for (const verb of listing.verbs) if (verb !== 'read') requireWritable(table, verb)
  const write = columnsOf(table, listing.write)
  for (const column of write) {
    if (!isWritable(table, column, 'create'))
      refuse(
        `has ${quote(column.field)} in \`write\`, which only the database or the store writes. Leave it out`,
      )
  }
  const { computed } = lifecycles(table)
  const stored = listing.read.filter((field) => !computed.has(field))
  return {
    table,
    key,
    columns: byField(columnsOf(table, stored)),
    read: listing.read,
    write: byField(write),
    select: [...listing.read, (table.version ?? key).field],
  }
}

const byField = (columns: readonly Column[]): Map<string, Column> =>
  new Map(columns.map((column) => [column.field, column]))
