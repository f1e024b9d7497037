import { betterSqlite3 } from './better-sqlite3.js'
import type { SqliteAdapter } from './handle.js'

/** The one place that chooses the SQLite driver. */
export const sqliteAdapter: SqliteAdapter = betterSqlite3
