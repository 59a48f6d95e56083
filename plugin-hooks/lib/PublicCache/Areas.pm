# <dirtyarea>: parts of a cached page that are rendered for each request.
package PublicCache::Areas;

use strict;
use warnings;

use PublicCache::Link     ();
use PublicCache::Protocol qw($BUILD_PAGE $BUILD_VARIABLE);
use PublicCache::Wiki     ();

# The marker that stands for an area is a plain word, so that it comes through the wiki's rendering untouched.
my $marker;

my @areas;

# The parameters of the includes that are being expanded, the outermost first.
our @parameters;

# Replaces each area in a text by a marker, before its macros are expanded.
sub take_out {
    my ( $text, $web, $topic ) = @_;
    return if !defined ${$text} || index( ${$text}, '<dirtyarea' ) < 0;
    if ( $ENV{$BUILD_VARIABLE} ne $BUILD_PAGE ) {
        ( my $shown = ${$text} ) =~ s{<verbatim\b.*?</verbatim>}{}gs;
        return $shown =~ /<dirtyarea\b/ ? PublicCache::Build::fact( dirty => 1 ) : ();
    }
    ${$text} =~ s{(<verbatim\b.*?</verbatim>)|<dirtyarea\b([^>]*)>((?:<dirtyarea\b.*?</dirtyarea>|.)*?)</dirtyarea>}
        {defined $1 ? $1 : _set_aside( $web, $topic, "$2", "$3", @parameters )}gse;
    return;
}

sub _set_aside {
    my @fields = @_;
    $marker ||= 'twpcarea' . join q{}, map { chr( ord('a') + rand 26 ) } 1 .. 16;
    push @areas, join q{ }, map { PublicCache::Link::escape( PublicCache::Wiki::to_bytes($_) ) } @fields;
    return $marker . $#areas . 'x';
}

sub report {
    return @areas ? ( marker => $marker, map { ( area => $_ ) } @areas ) : ();
}

# Renders the areas that an earlier build reported, which the builder sends one a line.
sub render_all {
    my ($input) = @_;
    my @lines = do { local $/ = "\n"; <$input> };
    my @rendered;
    for my $line (@lines) {
        my ($trusted) = $line =~ /^([^\n]*)/;
        my ( $web, $topic, $attributes, $text, @included_with ) =
          map { PublicCache::Wiki::from_bytes( PublicCache::Link::unescape($_) ) } split / /, $trusted, -1;
        my %settings = map { _settings($_) } @included_with, $attributes;
        my %earlier  = map { $_ => scalar PublicCache::Wiki::func( getPreferencesValue => $_ ) } keys %settings;
        PublicCache::Wiki::func( setPreferencesValue => $_, $settings{$_} ) for keys %settings;
        $text = PublicCache::Wiki::func( expandCommonVariables => $text, $topic, $web );
        $text = PublicCache::Wiki::func( renderText => $text, $web, $topic );
        $text = q{} if !defined $text;
        $text =~ s{</?(?:nop|noautolink|dirtyarea)\b[^>]*>}{}gi;
        push @rendered, $text;
        PublicCache::Wiki::func( setPreferencesValue => $_, $earlier{$_} ) for keys %earlier;
    }
    return @rendered;
}

sub _settings {
    my ($list) = @_;
    my @settings = $list =~ /(\w+)\s*=\s*"((?:\\"|[^"])*)"/g;
    s/\\"/"/g for @settings;
    return @settings;
}

1;
