import { InvalidArgumentError } from '../errors.js'
import { columnsOf, quote, type Column } from '../schema/model.js'
import type { Context } from '../store/context.js'
import { isWritable } from '../store/write/values.js'
import { requireWritable } from '../store/write/write.js'
import { checkOptions, isRecord } from '../util/options.js'
import type { Verb } from './options.js'
import type { QueryableColumns } from './query-string.js'
import { isUsableInUrl } from './values.js'

/** An entry of the `resources` option. Its structure is validated, but its names are not yet resolved. */
export interface ResourceConfig {
  readonly name: string
  readonly table: string
  readonly verbs: readonly Verb[]
  readonly read: readonly string[]
  readonly write: readonly string[]
}

/** A `ResourceConfig` resolved against a store's schema. `columns` holds the stored columns among `read`. */
export interface Resource extends QueryableColumns {
  readonly key: Column
  readonly read: readonly string[]
  readonly write: ReadonlyMap<string, Column>
  /** What a response needs: `read`, and the version for the ETag. */
  readonly select: readonly string[]
}

const VERB_NAMES = ['create', 'read', 'update', 'destroy']

export function parseNames(place: string, given: unknown): readonly string[] {
  if (Array.isArray(given) && given.every((name) => typeof name === 'string')) return [...new Set(given)]
  throw new InvalidArgumentError(`${place} takes an array of names. Only what it lists exists for clients.`)
}

export function parseResourceConfigs(resources: unknown): Map<string, ResourceConfig> {
  if (!isRecord(resources)) {
    throw new InvalidArgumentError(
      "createHandler needs `resources`, as in { people: { table: 'person', verbs: ['read'], read: ['id'] } }.",
    )
  }
  return new Map(Object.entries(resources).map(([name, given]) => [name, parseResourceConfig(name, given)]))
}

function parseResourceConfig(name: string, given: unknown): ResourceConfig {
  const place = `resources.${name}`
  if (/^\.{0,2}$|\//.test(name))
    throw new InvalidArgumentError(`The resource ${quote(name)} needs a name that is one segment of a path.`)
  checkOptions(place, given, ['table', 'verbs', 'read', 'write'])
  const options = given as Partial<ResourceConfig>
  const verbs = parseNames(`${place}.verbs`, options.verbs) as readonly Verb[]
  if (!verbs.every((verb) => VERB_NAMES.includes(verb)))
    throw new InvalidArgumentError(`${place}.verbs takes any of ${VERB_NAMES.join(', ')}.`)
  const read = parseNames(`${place}.read`, options.read)
  return {
    name,
    table: options.table!,
    verbs,
    read,
    write: parseNames(`${place}.write`, options.write ?? []),
  }
}

export function resolveResource({ engine, lifecycles }: Context, config: ResourceConfig): Resource {
  const table = engine.model.table(config.table)
  const refuse = (problem: string): never => {
    throw new InvalidArgumentError(`resources.${config.name} ${problem}.`, { table: table.id })
  }
  const [key] = table.key
  if (table.key.length !== 1 || !isUsableInUrl(key))
    refuse(`needs a one-column key that can stand in a path, and ${quote(table.id)} has none`)
  for (const verb of config.verbs)
    if (verb !== 'read') requireWritable({ rules: { tenants: [] } }, table, verb)
  const write = columnsOf(table, config.write)
  for (const column of write) {
    if (!isWritable(table, column, 'create'))
      refuse(
        `has ${quote(column.field)} in \`write\`, which only the database or the store writes. Leave it out`,
      )
  }
  const { computed } = lifecycles(table)
  const stored = config.read.filter((field) => !computed.has(field))
  return {
    table,
    key,
    columns: byField(columnsOf(table, stored)),
    read: config.read,
    write: byField(write),
    select: [...config.read, (table.version ?? key).field],
  }
}

const byField = (columns: readonly Column[]): Map<string, Column> =>
  new Map(columns.map((column) => [column.field, column]))
