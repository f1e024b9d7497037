import { parseUrl } from '../engine/url.js'
import type { Catalogue, CatalogueOptions } from './description.js'
import type { Introspector } from './introspector.js'
import { postgresIntrospector } from './postgres/introspector.js'
import { sqliteIntrospector } from './sqlite/introspector.js'

/** The one place in introspection that picks the engine. */
export function introspectorFor(url: string): Introspector {
  const location = parseUrl(url)
  return location.engine === 'sqlite' ? sqliteIntrospector(location.path) : postgresIntrospector(url)
}

/** Describes the database at a url. It changes nothing, and creates no file. */
export async function readCatalogue(url: string, options: CatalogueOptions = {}): Promise<Catalogue> {
  return introspectorFor(url).readCatalogue(options)
}
