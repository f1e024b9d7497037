import { CompiledQuery, type Kysely } from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import type { Kind, ValueType } from '../../schema/schema.js'
import {
  isBookkeeping,
  type Catalogue,
  type CatalogueColumn,
  type CatalogueOptions,
  type CatalogueTable,
  type TableName,
} from '../description.js'
import { allowedValues, parseEnumCheck, type EnumCheck } from '../enum-check.js'
import { tokenize } from '../tokens.js'
import { readDefault } from './default.js'
import { CATALOGUE_QUERY, type ColumnRow, type RelationRow, type Snapshot, type TypeRow } from './query.js'

const KINDS = new Map<string, Kind>([
  ['int2', 'integer'],
  ['int4', 'integer'],
  ['int8', 'integer'],
  ['float4', 'float'],
  ['float8', 'float'],
  ['numeric', 'decimal'],
  ['bool', 'boolean'],
  ['text', 'text'],
  ['varchar', 'text'],
  ['bpchar', 'text'],
  ['name', 'text'],
  ['timestamptz', 'timestamp'],
  ['timestamp', 'timestamp'],
  ['date', 'date'],
  ['time', 'time'],
  ['uuid', 'uuid'],
  ['json', 'json'],
  ['jsonb', 'json'],
  ['bytea', 'bytes'],
])

export async function readPostgresCatalogue(
  db: Kysely<unknown>,
  { schemas }: CatalogueOptions,
): Promise<Catalogue> {
  const query = CompiledQuery.raw(CATALOGUE_QUERY, [schemas ? JSON.stringify(schemas) : null])
  const { rows } = await db.executeQuery<{ snapshot: string }>(query)
  const snapshot = JSON.parse(rows[0].snapshot) as Snapshot

  const missing = schemas?.find((schema) => !snapshot.schemas.includes(schema))
  if (missing !== undefined) {
    throw new InvalidArgumentError(
      `The database has no schema ${JSON.stringify(missing)}. Correct \`schemas\`.`,
    )
  }
  const relations = snapshot.relations ?? []
  const isOmitted = ({ name, partition }: RelationRow): boolean => partition || isBookkeeping(name)
  return {
    tables: relations.filter((row) => !isOmitted(row)).map((row) => describeTable(row, snapshot)),
    omitted: relations.filter(isOmitted).map((row) => nameOf(row, snapshot)),
  }
}

function nameOf({ schema, name }: TableName, { defaultSchema }: Snapshot): TableName {
  return schema === defaultSchema ? { name } : { schema, name }
}

export function describeTable(row: RelationRow, snapshot: Snapshot): CatalogueTable {
  const checks = (row.checks ?? []).flatMap((check) => parseEnumCheck(tokenize(check, 'arrays')) ?? [])
  const indexes = row.indexes ?? []
  return {
    ...nameOf(row, snapshot),
    view: row.view,
    comment: row.comment ?? undefined,
    problem: row.populated ? undefined : 'it is a materialized view that has not been refreshed',
    columns: (row.columns ?? []).map((column) => describeColumn(column, row.view, checks, snapshot)),
    primaryKey: indexes.find((index) => index.primary)?.columns,
    uniqueKeys: indexes.filter((index) => !index.primary).map((index) => index.columns),
    foreignKeys: (row.foreignKeys ?? []).map(({ columns, references, ...table }) => ({
      columns,
      table: nameOf(table, snapshot),
      references,
    })),
  }
}

function describeColumn(
  row: ColumnRow,
  view: boolean,
  checks: readonly EnumCheck[],
  { types }: Snapshot,
): CatalogueColumn {
  let type = types[row.type]
  let { modifier, notNull } = row
  let array = false
  // Unwraps domains and arrays, in any order.
  for (let inner; (inner = type.base ?? type.element); type = types[inner]) {
    if (modifier < 0) modifier = type.modifier
    if (!array) notNull ||= type.notNull
    array ||= type.base === null
  }
  const kind = type.builtIn
    ? KINDS.get(type.name)
    : type.labels || type.name === 'citext'
      ? 'text'
      : undefined
  const values =
    type.labels ??
    (kind === 'text' ? allowedValues(checks.filter((it) => it.column === row.name)) : undefined)
  const serial = kind === 'integer' && /^nextval\('.*'::regclass\)$/s.test(row.default ?? '')
  const auto = !view && (row.identity !== '' || serial)
  const defaultSql = view || row.generated ? null : (row.default ?? types[row.type].default)
  // A default of NULL counts as no default. PostgreSQL drops most of these itself, but not all.
  const hasDefault = defaultSql !== null && !/^NULL::[^']*$/.test(defaultSql)
  return {
    name: row.name,
    comment: row.comment ?? undefined,
    declared: row.declared,
    type: { kind: kind ?? 'text', array, values, ...sizeOf(type, modifier) },
    unrecognized: kind === undefined,
    int8: type.builtIn && type.name === 'int8',
    nullable: view || !notNull,
    hasDefault: auto || hasDefault,
    default: hasDefault && !auto ? readDefault(defaultSql, { kind: kind ?? 'text', array }) : undefined,
    auto,
    readOnly: row.generated || row.identity === 'a',
  }
}

/** A type modifier is offset by 4. A numeric's holds the precision above a signed 11-bit scale. */
function sizeOf({ name, builtIn }: TypeRow, modifier: number): Partial<ValueType> {
  if (!builtIn || modifier < 4) return {}
  const size = modifier - 4
  if (name === 'varchar' || name === 'bpchar') return { length: size }
  return name === 'numeric' ? { precision: size >> 16, scale: ((size & 0x7ff) ^ 0x400) - 0x400 } : {}
}
