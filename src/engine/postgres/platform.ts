import { PostgresAdapter, PostgresIntrospector } from 'kysely'
import type { Platform } from '../engine.js'
import { Statistics } from '../plans/statistics.js'
import type { PostgresPool } from './client.js'
import { PostgresCompiler } from './compiler.js'
import type { SharedState } from './connection.js'
import { PostgresDriver } from './driver.js'
import { hasStockConnect } from './pg.js'
import { postgresSyntax } from './syntax.js'

export interface PostgresOptions extends Pick<SharedState, 'model' | 'report' | 'prepare' | 'label'> {
  /** A url to connect to, or the application's own pool, which the store never ends. */
  readonly source: string | PostgresPool
}

export function postgresPlatform({ source, ...options }: PostgresOptions): Platform {
  const compiler = new PostgresCompiler(options.model, postgresSyntax)
  return {
    name: 'postgres',
    isRemote: true,
    sharesReads: typeof source === 'string' || hasStockConnect(source),
    label: options.label,
    syntax: postgresSyntax,
    compiler,
    driver: new PostgresDriver(source, {
      ...options,
      compiler,
      facts: new Map(),
      sourceColumns: new Map(),
      staleBelow: 0,
      statistics: new Statistics(),
    }),
    createAdapter: () => new PostgresAdapter(),
    createIntrospector: (db) => new PostgresIntrospector(db),
  }
}
