import { Kysely, sql, type Dialect } from 'kysely'
import { HistoryFollower } from '../../history/follow-migration.js'
import type { MigrationFunction } from '../load.js'
import type { MigrationRunner } from '../runner.js'

interface Sequence {
  readonly id: string
  /** The table and column that it numbers. */
  readonly owner: string
  /** As text, since it may exceed 2^53. Null if the sequence is unused, or this role may not read it. */
  readonly last: string | null
}

const SEQUENCES = sql<Sequence>`
  select c.oid::text as id, format('%s.%I', a.attrelid::regclass, a.attname) as owner, s.last_value::text as last
  from pg_sequences s
  join pg_namespace n on n.nspname = s.schemaname
  join pg_class c on c.relnamespace = n.oid and c.relname = s.sequencename
  join pg_depend d on d.classid = 'pg_class'::regclass and d.objid = c.oid and d.deptype in ('a', 'i')
  join pg_attribute a on d.refclassid = 'pg_class'::regclass and a.attrelid = d.refobjid and a.attnum = d.refobjsubid
  where s.increment_by > 0`

export async function migratePostgres<T>(open: () => Dialect, runner: MigrationRunner<T>): Promise<T> {
  const history = new HistoryFollower()
  const db = new Kysely<unknown>({ dialect: history.watch(open()) })
  try {
    return await runner(db, (step) => history.follow(withSequencesPreserved(step)))
  } finally {
    await db.destroy()
  }
}

/**
 * A rebuilt table gets a new sequence, which would reuse the keys of deleted rows. This moves it to the old
 * sequence's value.
 */
function withSequencesPreserved(step: MigrationFunction): MigrationFunction {
  return async (db) => {
    const before = new Map((await SEQUENCES.execute(db)).rows.map((sequence) => [sequence.owner, sequence]))
    await step(db)
    for (const { id, owner, last } of (await SEQUENCES.execute(db)).rows) {
      const old = before.get(owner)
      if (!old?.last || old.id === id || BigInt(old.last) <= BigInt(last ?? 0)) continue
      await sql`select setval(${id}::text::oid, ${old.last}::text::bigint)`.execute(db)
    }
  }
}
