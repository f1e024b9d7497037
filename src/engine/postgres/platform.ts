import { PostgresAdapter, PostgresIntrospector } from 'kysely'
import type { Platform } from '../engine.js'
import { Statistics } from '../statistics.js'
import { PostgresCompiler } from './compiler.js'
import type { PostgresSettings } from './connection.js'
import { PostgresDriver } from './driver.js'
import type { PostgresPool } from './pg.js'
import { postgresSyntax } from './syntax.js'

export interface PostgresOptions extends Pick<PostgresSettings, 'model' | 'report' | 'prepare' | 'label'> {
  /** A url to connect to, or a pool that stays its owner's. */
  readonly source: string | PostgresPool
}

export function postgresPlatform({ source, ...options }: PostgresOptions): Platform {
  const compiler = new PostgresCompiler(options.model, postgresSyntax)
  return {
    name: 'postgres',
    label: options.label,
    syntax: postgresSyntax,
    compiler,
    driver: new PostgresDriver(source, {
      ...options,
      compiler,
      facts: new Map(),
      origins: new Map(),
      namedSince: 0,
      statistics: new Statistics(),
    }),
    createAdapter: () => new PostgresAdapter(),
    createIntrospector: (db) => new PostgresIntrospector(db),
  }
}
