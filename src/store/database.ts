import { Kysely, type TransactionBuilder } from 'kysely'
import { dialectOf } from '../engine/dialect.js'
import type { Engine } from '../engine/engine.js'
import type { Lease } from '../engine/lease.js'
import type { Place } from '../selection/run.js'

/** `store.db`. */
export function databaseOf({ engine, bound }: Place): Kysely<unknown> {
  const db = new Kysely<unknown>({ dialect: dialectOf(engine, bound) })
  const begin = db.transaction.bind(db)
  return Object.assign(db, { transaction: () => joinable(engine, begin()) })
}

/** Makes the store's calls inside `db.transaction().execute` join it. On SQLite they would otherwise wait for it. */
function joinable(engine: Engine, builder: TransactionBuilder<unknown>): TransactionBuilder<unknown> {
  const methods: Pick<typeof builder, 'setAccessMode' | 'setIsolationLevel' | 'execute'> = {
    setAccessMode: (mode) => joinable(engine, builder.setAccessMode(mode)),
    setIsolationLevel: (level) => joinable(engine, builder.setIsolationLevel(level)),
    execute: (code) =>
      builder.execute(async (trx) => {
        const transaction = await trx
          .getExecutor()
          .provideConnection(async (lease) => (lease as Lease).transaction!)
        return engine.enter(transaction, () => code(trx))
      }),
  }
  return Object.assign(Object.create(builder) as typeof builder, methods)
}
