import { Kysely } from 'kysely'
import { dialectOf } from '../engine/dialect.js'
import { openEngine } from '../engine/open.js'
import { parseUrl } from '../engine/url.js'
import type { Catalogue, CatalogueOptions } from './description.js'
import { readPostgresCatalogue } from './postgres/catalogue.js'
import { readSqliteCatalogue } from './sqlite/catalogue.js'

/** Describes the database at a url. It changes nothing, and creates no file. */
export async function readCatalogue(url: string, options: CatalogueOptions = {}): Promise<Catalogue> {
  const location = parseUrl(url)
  if (location.engine === 'sqlite') return readSqliteCatalogue(location.path, options)
  const db = new Kysely<unknown>({ dialect: dialectOf(openEngine({ url, prepare: false })) })
  try {
    return await readPostgresCatalogue(db, options)
  } finally {
    await db.destroy()
  }
}
