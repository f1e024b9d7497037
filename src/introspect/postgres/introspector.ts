import { Kysely } from 'kysely'
import { dialectOf } from '../../engine/dialect.js'
import { openEngine } from '../../engine/open.js'
import type { Introspector } from '../introspector.js'
import { readPostgresCatalogue } from './catalogue.js'

export const postgresIntrospector = (url: string): Introspector => ({
  async readCatalogue(options) {
    const db = new Kysely<unknown>({ dialect: dialectOf(openEngine({ url, prepare: false })) })
    try {
      return await readPostgresCatalogue(db, options)
    } finally {
      await db.destroy()
    }
  },
  hasSchemas: true,
  typed: true,
  fold: (name) => name,
  otherFormatTest: () => undefined,
})
