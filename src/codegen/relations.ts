import { InvalidArgumentError } from '../errors.js'
import { qualifiedName, type TableName } from '../introspect/description.js'
import type { RelationSchema } from '../schema/schema.js'
import type { Config } from './config.js'
import type { TableModel } from './model.js'
import { byCodePoint, camelCase, capitalize, displayName, getOwn, suggest } from './names.js'

interface Candidate {
  /** The name it gets unless that clashes. */
  readonly name: string
  /** The fields of the foreign key. */
  readonly by: readonly string[]
  readonly schema: RelationSchema
}

type NamedRelation = readonly [name: string, schema: RelationSchema]

/** Gives each foreign key between these tables a relation in both directions. */
export function withRelations(tables: readonly TableModel[], config: Config): TableModel[] {
  const candidates = findCandidates(tables, config)
  return tables.map((table) => {
    const named = applyRenames(table, resolveNameClashes(table, candidates.get(table) ?? [], config), config)
    if (named.length === 0) return table
    const relations = Object.fromEntries(named.sort(([a], [b]) => byCodePoint(a, b)))
    return { ...table, schema: { ...table.schema, relations } }
  })
}

function findCandidates(tables: readonly TableModel[], config: Config): Map<TableModel, Candidate[]> {
  const fieldOf = (name: string): string => (config.camelCase ? camelCase(name) : name)
  const identify = ({ schema, name }: TableName): string => JSON.stringify([schema, name])
  const byName = new Map(tables.map((table) => [identify(table.source), table]))
  const candidates = new Map(tables.map((table) => [table, [] as Candidate[]]))

  for (const child of tables) {
    // Duplicate foreign keys are dropped, and the rest sorted so that the order does not depend on the engine.
    const distinct = new Map(
      child.source.foreignKeys.map((it) => [
        JSON.stringify([it.columns, identify(it.table), it.references]),
        it,
      ]),
    )
    for (const [, foreignKey] of [...distinct].sort(([a], [b]) => byCodePoint(a, b))) {
      const parent = byName.get(identify(foreignKey.table))
      if (!parent) continue
      const columns = foreignKey.columns.map(fieldOf)
      const references = foreignKey.references.map(fieldOf)
      const stem = columns.length === 1 ? withoutIdSuffix(columns[0]) : ''
      candidates.get(child)?.push({
        name: stem || fieldOf(parent.source.name),
        by: columns,
        schema: { table: parent.field, columns, references },
      })
      candidates.get(parent)?.push({
        name: fieldOf(child.source.name),
        by: columns,
        schema: { table: child.field, many: true, columns: references, references: columns },
      })
    }
  }
  return candidates
}

/** Strips the suffix from `artist_id`, `ArtistId` and `artistID`, but not from `paid` or `UUID`. */
function withoutIdSuffix(field: string): string {
  return field.replace(/(?:^|[_ -]+)id$/i, '').replace(/(?<=[\p{Ll}\p{Lo}\d])ID$|Id$/u, '')
}

/** Columns have first claim on a name, then to-one relations, then to-many. A clash adds `_by_<foreign key>`. */
function resolveNameClashes(
  table: TableModel,
  candidates: readonly Candidate[],
  config: Config,
): NamedRelation[] {
  const taken = new Set(table.columns.map((column) => column.field))
  const named: NamedRelation[] = []
  const take = (preferred: string, schema: RelationSchema): void => {
    let name = preferred
    for (let number = 2; taken.has(name); number++) name = preferred + number
    taken.add(name)
    named.push([name, schema])
  }

  const clashing: Candidate[] = []
  for (const many of [undefined, true]) {
    const group = candidates.filter(({ schema }) => schema.many === many)
    for (const candidate of group) {
      const isAmbiguous = group.some((other) => other !== candidate && other.name === candidate.name)
      if (isAmbiguous || taken.has(candidate.name)) clashing.push(candidate)
      else take(candidate.name, candidate.schema)
    }
  }
  for (const { name, by, schema } of clashing) {
    take(
      config.camelCase ? `${name}By${by.map(capitalize).join('And')}` : `${name}_by_${by.join('_and_')}`,
      schema,
    )
  }
  return named
}

function applyRenames(
  table: TableModel,
  generated: readonly NamedRelation[],
  config: Config,
): NamedRelation[] {
  const tableName = qualifiedName(table.source)
  const renames = getOwn(config.tables, tableName)?.relations ?? {}
  const setting = `The config's \`relations\` for ${displayName(tableName)}`
  const names = generated.map(([name]) => name)
  const unknown = Object.keys(renames).find((name) => !names.includes(name))
  if (unknown !== undefined) {
    throw new InvalidArgumentError(
      `${setting} renames ${displayName(unknown)}, which is not one of its relations. ${suggest(unknown, names)}`,
    )
  }

  const taken = new Set(table.columns.map((column) => column.field))
  return generated.map(([old, schema]) => {
    const name = getOwn(renames, old) ?? old
    if (taken.has(name)) {
      throw new InvalidArgumentError(
        `${setting} gives the name ${displayName(name)}, which a column or another relation has. Choose another.`,
      )
    }
    taken.add(name)
    return [name, schema]
  })
}
