// A multi-tenant application's calls, beside hand-written statements: node application.js <server url> [job …]
import { fillPostgres } from './application/data.js'
import { compareOnPostgres, compareOnSqlite } from './application/jobs.js'
import { engines, server } from './compare.js'

const options = { part: 'application', seconds: 5 }
if (engines.includes('SQLite')) await compareOnSqlite(options)
if (engines.includes('PostgreSQL')) await compareOnPostgres(await fillPostgres(server), options)
