import { DefaultConnectionProvider, Kysely, Transaction, type TransactionBuilder } from 'kysely'
import { dialectOf } from '../engine/dialect.js'
import type { Engine } from '../engine/engine.js'
import type { KyselyConnection } from '../engine/kysely-connection.js'
import type { Context } from './context.js'

/** `store.db`. */
export function databaseOf({ engine, transaction, actor }: Context): Kysely<unknown> {
  return sharingTransactions(engine, new Kysely<unknown>({ dialect: dialectOf(engine, transaction, actor) }))
}

const DERIVING = ['withPlugin', 'withoutPlugins', 'withSchema', 'withTables']

/** Makes a Kysely instance, and those derived from it, share the store's transactions and its `close`. */
function sharingTransactions(engine: Engine, db: Kysely<unknown>): Kysely<unknown> {
  const begin = db.transaction.bind(db)
  for (const name of DERIVING) {
    const derive = Reflect.get(db, name) as ((given: unknown) => Kysely<unknown>) | undefined
    if (derive) Reflect.set(db, name, (given: unknown) => sharingTransactions(engine, derive.call(db, given)))
  }
  // Kysely's own `destroy` does nothing on an instance that has run no statement.
  return Object.assign(db, {
    transaction: () => joinable(engine, db, begin()),
    destroy: () => engine.close(),
  })
}

/** Makes the store's calls inside `db.transaction().execute` join it. On SQLite they would otherwise wait for it. */
function joinable(
  engine: Engine,
  db: Kysely<unknown>,
  builder: TransactionBuilder<unknown>,
): TransactionBuilder<unknown> {
  const methods: Pick<typeof builder, 'setAccessMode' | 'setIsolationLevel' | 'execute'> = {
    setAccessMode: (mode) => joinable(engine, db, builder.setAccessMode(mode)),
    setIsolationLevel: (level) => joinable(engine, db, builder.setIsolationLevel(level)),
    execute: (code) =>
      builder.execute(async (trx) => {
        const transaction = await trx
          .getExecutor()
          .provideConnection(async (connection) => (connection as KyselyConnection).transaction!)
        // Kysely queues the statements of `trx`, so one that waits for a nested transaction would block the statements
        // inside that. With a connection object for each statement, they queue like the store's calls.
        const dialect = dialectOf(engine, transaction)
        const driver = dialect.createDriver()
        const executor = db.getExecutor().withConnectionProvider(new DefaultConnectionProvider(driver))
        return engine.enter(transaction, () =>
          code(new Transaction({ config: { dialect }, dialect, driver, executor })),
        )
      }),
  }
  return Object.assign(Object.create(builder) as typeof builder, methods)
}
