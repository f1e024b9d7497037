import { DatabaseError } from '../../errors.js'
import { quote } from '../../schema/model.js'
import type { CopyConnection } from './connection.js'

/** The tables in $1 with their partitions. */
const TABLES = `
  select oid, relname, pg_has_role(relowner, 'usage') as owned from pg_class
  where oid = any($1::text[]::regclass[])
    or oid in (select relid from unnest($1::text[]::regclass[]) t, pg_partition_tree(t))`

/** The enabled triggers that fire on an insert. */
const TRIGGERS = `
  select t.oid::regclass::text as table, relname, owned, tgname as name, tgenabled as state
  from (${TABLES}) t join pg_trigger on tgrelid = t.oid
  where not tgisinternal and tgenabled in ('O', 'A') and tgtype & 4 <> 0`

const FOREIGN_KEYS = `
  select t.oid::regclass::text as table, relname, conname as name, pg_get_constraintdef(c.oid) as definition,
    quote_nullable(obj_description(c.oid, 'pg_constraint')) as comment
  from (${TABLES}) t join pg_constraint c on conrelid = t.oid
  where contype = 'f' and conparentid = 0 and owned and has_table_privilege(confrelid, 'references')
  order by c.oid`

/** A foreign key that is to be added once the rows are there. */
export interface PendingForeignKey {
  readonly table: string
  readonly sql: string
}

/** Turns off triggers, and returns the statements that turn them on again as they were. */
export async function suspendTriggers(
  connection: CopyConnection,
  tables: readonly string[],
): Promise<string[]> {
  const later: string[] = []
  for (const { table, relname, owned, name, state } of await connection.rows(TRIGGERS, [tables])) {
    if (owned !== 't') {
      throw new DatabaseError(
        `Cannot copy into ${quote(relname)}: its trigger ${quote(name)} could change the rows, and only the ` +
          "table's owner may turn it off. Connect as the owner. Nothing was copied.",
        { table: relname },
      )
    }
    await connection.rows(`alter table only ${table} disable trigger ${quote(name)}`)
    later.push(`alter table only ${table} enable ${state === 'A' ? 'always ' : ''}trigger ${quote(name)}`)
  }
  return later
}

/**
 * Drops the foreign keys that this role is allowed to add again. That lets rows form cycles without a superuser,
 * and adding a key back checks all rows in one join. The other foreign keys stay active.
 */
export async function suspendForeignKeys(
  connection: CopyConnection,
  tables: readonly string[],
): Promise<PendingForeignKey[]> {
  const later: PendingForeignKey[] = []
  for (const { table, relname, name, definition, comment } of await connection.rows(FOREIGN_KEYS, [tables])) {
    await connection.rows(`alter table ${table} drop constraint ${quote(name)}`)
    later.push({
      table: relname,
      sql: `alter table ${table} add constraint ${quote(name)} ${definition};
        comment on constraint ${quote(name)} on ${table} is ${comment}`,
    })
  }
  return later
}
