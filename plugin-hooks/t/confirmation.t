#!/usr/bin/perl
# Tests the answer to a form that came without its token.
use strict;
use warnings;

use Test::More;

use Scratch                   ();
use PublicCache::Confirmation ();

for my $case (
    [ 0, () ],
    [ 0, HTTP_SEC_FETCH_SITE => 'same-origin', HTTP_ORIGIN => 'null' ],
    [ 1, HTTP_SEC_FETCH_SITE => 'same-site' ],
    [ 0, HTTP_ORIGIN  => 'http://WIKI.test:8080' ],
    [ 0, HTTP_REFERER => 'https://front.test/a', HTTP_X_FORWARDED_HOST => 'front.test' ],
    [ 1, HTTP_ORIGIN  => 'null' ],
    [ 1, HTTP_ORIGIN  => 'http://wiki.test', HTTP_REFERER => 'http://wiki.test.other.test/' ],
  )
{
    my ( $is_another, @variables ) = @{$case};
    local %ENV = ( HTTP_HOST => 'wiki.test', SERVER_PORT => 8080, @variables );
    is !!PublicCache::Confirmation::is_from_another_site(), !!$is_another, "whether (@variables) is from another site";
}

my %sent = ( text => '<b>', password => 'secret', crypttoken => 'twpcnotoken,text' );
sub Query::param { return @_ > 1 ? $sent{ $_[1] } : sort keys %sent }
sub Scratch::Func::getCgiQuery { return bless {}, 'Query' }
sub Scratch::Func::renderText  { return shift }
PublicCache::Wiki::wrap( 'PublicCache::Tokens', answer => sub { return sub { "@_" } } );

local %ENV = ();
ok !PublicCache::Confirmation::ask_if_blank('0123abcd'), 'a real token is left to the wiki';
my $answer = PublicCache::Confirmation::ask_if_blank( $sent{crypttoken} );
like $answer, qr/^409 .*name="password" value="secret"/, 'the sender is asked to confirm every field';
is_deeply [ $answer =~ m{<pre>(.*?)</pre>}g ], ['&#60;b&#62;'], 'only typed text is shown, and it is escaped';
unlike $answer, qr/twpcnotoken/, 'the blank is not sent again';

local $ENV{HTTP_SEC_FETCH_SITE} = 'cross-site';
like PublicCache::Confirmation::ask_if_blank( $sent{crypttoken} ), qr/^403 /, "another site's form is refused";

done_testing;
