import type { Column, Table } from '../../schema/model.js'
import { databaseError } from '../failure.js'
import { UNREADABLE } from './errors.js'
import { builtInType } from './types.js'

export interface ColumnFacts {
  readonly name: string
  /** For a domain, the id of its base type. */
  readonly typeId: number
  readonly type: string
  readonly sequence: string | null
}

/**
 * What the writer reads from the catalogue. The generated file is the same for both engines, so it lacks these
 * details.
 */
export interface TableFacts {
  readonly columns: ReadonlyMap<string, ColumnFacts>
  /** An `after` trigger of the user's, or a cascade, may change a row after `returning` has reported it. */
  readonly afterTriggers: boolean
  /** The table has a `before` trigger of the user's, which may skip a row. */
  readonly beforeTriggers: boolean
  /**
   * Set for a table with no trigger of the user's, no rule and no table that inherits from it, on which a write does just
   * what its statement says. It is a condition that holds once another process has added a trigger.
   */
  readonly gainedTrigger?: string
}

const IS_USERS = "not tgisinternal and not starts_with(tgname, 'kysely_store_')"

/** `reached` holds the tables that an update cascades to. It never changes a key, so references to that do not count. */
export const FACTS_QUERY = `
  with recursive typed as (
    select attnum, attname, atttypid as id from pg_attribute
    where attrelid = $1::text::regclass and attnum > 0 and not attisdropped
    union all
    select attnum, attname, typbasetype from typed join pg_type on oid = id where typtype = 'd'
  ), reached(id) as (
    select conrelid from pg_constraint f
    where confrelid = $1::text::regclass and confupdtype in ('c', 'n', 'd')
      and not exists (select from pg_constraint where conrelid = f.confrelid and contype = 'p' and conkey @> f.confkey)
    union
    select conrelid from reached join pg_constraint on confrelid = id where confupdtype in ('c', 'n', 'd')
  )
  select
    (select json_agg(json_build_object('name', attname, 'typeId', id::int8, 'type', format_type(id, -1), 'sequence',
      coalesce(pg_get_serial_sequence($1, attname), (
        select min(refobjid::regclass::text) from pg_attrdef d
        join pg_depend on classid = 'pg_attrdef'::regclass and objid = d.oid and refclassid = 'pg_class'::regclass
        join pg_sequence on seqrelid = refobjid
        where adrelid = $1::text::regclass and adnum = attnum))))
     from typed join pg_type on oid = id where typtype <> 'd'),
    coalesce(bool_or(tgtype & 66 = 0), false) or exists (
      select from reached
      where id = $1::text::regclass or exists (select from pg_trigger where tgrelid = id and ${IS_USERS})),
    coalesce(bool_or(tgtype & 66 <> 0), false),
    (select oid from pg_class where oid = $1::text::regclass and not relhasrules
      and (relkind = 'p' or (relkind = 'r' and not relhassubclass)))
  from pg_trigger
  where (tgrelid = $1::text::regclass or tgrelid in (select relid from pg_partition_tree($1::text::regclass)))
    and ${IS_USERS}`

export function parseFacts([columns, after, before, plainId]: readonly unknown[]): TableFacts {
  const list = JSON.parse((columns as string | null) ?? '[]') as ColumnFacts[]
  return {
    columns: new Map(list.map((it) => [it.name, it])),
    afterTriggers: after === 't',
    beforeTriggers: before === 't',
    gainedTrigger:
      plainId === null || after === 't' || before === 't'
        ? undefined
        : `exists (select from pg_trigger where tgrelid = ${Number(plainId)} and ${IS_USERS})`,
  }
}

export function columnFacts(facts: TableFacts, table: Table, column: Column): ColumnFacts {
  const found = facts.columns.get(column.name)
  if (found) return found
  throw databaseError(
    { kind: 'schema', detail: 'no such column', columnNames: [column.name] },
    undefined,
    table,
  )
}

/**
 * A write must be undone if it returns a value that cannot be decoded. This gives `when` clauses that make the
 * statement itself fail on such a value, which saves the two round trips of a transaction. The list is empty if
 * every value can be decoded. `undefined` means that SQL cannot check this column.
 */
export function decodabilityCheck(facts: TableFacts, table: Table, column: Column): string[] | undefined {
  const type = builtInType(facts.columns.get(column.name)?.typeId ?? 0)
  const value = `${table.alias}.${column.sql}`
  if (column.kind === 'text' || (column.kind === 'bigint' && type?.kind === 'integer')) return []
  if (type?.kind !== column.kind || column.array) return undefined
  const readable = {
    int8: `${value} between -${Number.MAX_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER}`,
    numeric: `${value}::text !~ '[NI]'`,
    date: `${value} between '0001-01-01' and '9999-12-31'`,
    timestamp: `isfinite(${value})`,
    timestamptz: `isfinite(${value})`,
  }[type.typeName]
  return readable ? [`when not ${readable} then '${UNREADABLE}${column.index}'`] : []
}

/**
 * The right side of a `set` that keeps the stored value if the new one is equal. Writing back a value that was read
 * then changes nothing, not even JSON formatting or the scale of a numeric.
 */
export function keepIfEqual(facts: ColumnFacts, table: Table, column: Column, bind: () => string): string {
  const old = `${table.alias}.${column.sql}`
  const given = bind()
  const typed = `${given}::${facts.type}`
  const keep = (same: string): string => `case when ${same} then ${old} else ${typed} end`
  if (column.array) {
    // The slice `[:]` resets the array's lower bound to 1. The cast is for types that have no equality operator.
    const cast = column.kind === 'json' ? '::jsonb[]' : column.kind === 'text' ? '::text[]' : ''
    return keep(`(${old})[:]${cast} = ${typed}${cast}`)
  }
  if (column.kind === 'json') {
    // A JSON null is read as `null`. In a NOT NULL column, writing that back must keep the JSON null.
    return keep(
      `${old}::jsonb = ${column.nullable ? `${typed}::jsonb` : `coalesce(${typed}::jsonb, 'null')`}`,
    )
  }
  if (column.kind === 'boolean' && column.stored) {
    return keep(`(${old}::text in ('1', 't', 'true')) = (${typed}::text = '1')`)
  }
  return facts.type === 'numeric' && column.precision === undefined ? keep(`${old} = ${typed}`) : given
}
